"""Getting it done: orders, attempts, sweeps, stores and the pages that show them."""
