"""Unit commitment on an instance: Lagrangian prices settle most units, and the market's search commits the rest."""
