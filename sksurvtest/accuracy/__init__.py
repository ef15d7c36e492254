"""How well predictions agree with censored outcomes, and each row's influence on that."""
