"""From a logger's exports: the plant as it is, the rule that ran it, and what another would have saved."""
