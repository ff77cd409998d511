"""What is owed, and when: customers, products, schedules, policies and subscriptions."""
