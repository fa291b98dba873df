"""From inputs and a method to a result, and all that is worked out about it."""
