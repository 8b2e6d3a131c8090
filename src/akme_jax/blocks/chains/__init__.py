"""Value chains: where the value in trade was added, where it ends, and who relies on whom."""
