model FluidMixer "Two streams of standard water mix, and pass a valve"
  package Medium = Modelica.Media.Water.StandardWater;
  inner Modelica.Fluid.System system;
  Modelica.Fluid.Sources.MassFlowSource_T cold(redeclare package Medium = Medium, nPorts = 1, m_flow = 3, T = 290);
  Modelica.Fluid.Sources.MassFlowSource_T hot(redeclare package Medium = Medium, nPorts = 1, m_flow = 2, T = 360);
  Modelica.Fluid.Sensors.Pressure pressure(redeclare package Medium = Medium);
  Modelica.Fluid.Sensors.TemperatureTwoPort thermometer(redeclare package Medium = Medium);
  Modelica.Fluid.Sensors.MassFlowRate meter(redeclare package Medium = Medium);
  Modelica.Fluid.Valves.ValveIncompressible valve(
    redeclare package Medium = Medium,
    CvData = Modelica.Fluid.Types.CvTypes.Av,
    Av(uncertain = Uncertainty.propagate) = 3e-4,
    dp_nominal = 3e5,
    m_flow_nominal = 5,
    opening = 1);
  Modelica.Fluid.Sources.Boundary_pT outlet(redeclare package Medium = Medium, nPorts = 1, p = 2e5);
equation
  connect(cold.ports[1], thermometer.port_a);
  connect(hot.ports[1], thermometer.port_a);
  connect(pressure.port, thermometer.port_a);
  connect(thermometer.port_b, meter.port_a);
  connect(meter.port_b, valve.port_a);
  connect(valve.port_b, outlet.ports[1]);
  annotation(uses(Modelica(version = "4.0.0")));
end FluidMixer;
