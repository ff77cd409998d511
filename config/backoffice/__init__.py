"""The admin site: what every one of its pages shares."""
