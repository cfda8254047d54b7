"""What every model shares: parameters, optimisers, results, intervals and diagnostics."""
