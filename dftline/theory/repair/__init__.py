"""From a stray potential to the derivative of a functional."""
