"""The buyers who harm a rule most, and the competitive ratio that they show."""
