within;
package Reconcile "Components with typed balances, for data reconciliation"
  annotation(version = "0.1.0");
end Reconcile;
