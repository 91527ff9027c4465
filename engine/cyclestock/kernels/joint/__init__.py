"""Joint replenishment: the delivery days of a group whose lines cost money, and a bound on their cost."""
