"""`taukf analyze`: what a tolerance costs and saves, before driving."""
