"""Methods that solve problem (13), bound it, or serve as baselines."""
