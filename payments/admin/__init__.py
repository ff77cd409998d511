"""The admin pages. Importing a module registers its pages."""
