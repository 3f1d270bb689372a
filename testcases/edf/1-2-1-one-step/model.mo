model ParallelPipes "A source, a pipe, two pipes in parallel, a pipe and a tank"
  import Reconcile.Hydraulics.{FlowSource, Pipe, Volume};

  Reconcile.Signals.Ramp ramp(offset = 1, height = 4, duration = 10);
  FlowSource source;
  Pipe pipe1(k = 1e-4, q.uncertain = Uncertainty.refine);
  Pipe pipe2(k = 1e-4, q.uncertain = Uncertainty.refine);
  Pipe pipe3(k = 1e-2, q.uncertain = Uncertainty.refine);
  Pipe pipe4(k = 1e-4, q.uncertain = Uncertainty.refine);
  Volume volume;
equation
  connect(ramp.y, source.demand);
  connect(source.outlet, pipe1.inlet);
  connect(pipe1.outlet, pipe2.inlet);
  connect(pipe1.outlet, pipe3.inlet);
  connect(pipe2.outlet, pipe4.inlet);
  connect(pipe3.outlet, pipe4.inlet);
  connect(pipe4.outlet, volume.inlet);
end ParallelPipes;
