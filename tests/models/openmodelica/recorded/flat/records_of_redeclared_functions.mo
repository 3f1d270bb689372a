function ReconcileWithSettings.Inner "Automatically generated record constructor for ReconcileWithSettings.Inner"
  input Real k = 1.0;
  output Inner res;
end ReconcileWithSettings.Inner;

function ReconcileWithSettings.Outer "Automatically generated record constructor for ReconcileWithSettings.Outer"
  input ReconcileWithSettings.Inner i;
  input Real j;
  output Outer res;
end ReconcileWithSettings.Outer;

function ReconcileWithSettings.a.Fluid.f
  input Real u;
  output Real v;
  protected ReconcileWithSettings.Outer r;
  protected ReconcileWithSettings.Outer[2] q;
  protected Real w = 2.0 * r.j;
algorithm
  v := 0.0;
  while v < 1.0 loop
    v := v + w + r.i.k + q[2].i.k;
  end while;
end ReconcileWithSettings.a.Fluid.f;

function ReconcileWithSettings.b.Fluid.f
  input Real u;
  output Real v;
  protected ReconcileWithSettings.Outer r;
  protected ReconcileWithSettings.Outer[2] q;
  protected Real w = 2.0 * r.j;
algorithm
  v := 0.0;
  while v < 1.0 loop
    v := v + w + r.i.k + q[2].i.k;
  end while;
end ReconcileWithSettings.b.Fluid.f;

class ReconcileWithSettings
  Real x "@reconcile:7@";
  Real y = a.v "@reconcile:8@";
  Real z = b[1].v "@reconcile:9@";
  parameter Real a.k = 100.0 "@reconcile:4@";
  Real a.u = x "@reconcile:5@";
  Real a.v = ReconcileWithSettings.a.Fluid.f(a.u) + a.k "@reconcile:6@";
  parameter Real b[1].k = 0.0 "@reconcile:4@";
  Real b[1].u = x "@reconcile:5@";
  Real b[1].v = ReconcileWithSettings.b.Fluid.f(b[1].u) + b[1].k "@reconcile:6@";
end ReconcileWithSettings;
