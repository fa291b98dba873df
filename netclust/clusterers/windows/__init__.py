"""The windows of a scan statistic, and their likelihood ratios."""
