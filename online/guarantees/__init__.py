"""What a rule can promise, worked out from its prices by Huang and Kim's Structural Lemma."""
