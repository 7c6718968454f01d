"""What is stored by name and date: credit curves, discount curves and indices."""
