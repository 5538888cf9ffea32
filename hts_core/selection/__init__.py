"""Which candidate is published: blends, the evidence of the backtest, and the rule that weighs it."""
