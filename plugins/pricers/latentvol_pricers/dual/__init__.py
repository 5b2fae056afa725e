"""An upper bound on the price of a holder who sees only prices."""
