"""Whether reconcile finds the least cost: it runs beside IPOPT on published and on random problems."""
