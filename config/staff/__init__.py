"""Who may use the back office, and how they sign in."""
