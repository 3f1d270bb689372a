model SteamCycle "A 300 MW reheat cycle: six turbine stages, four closed heaters and a deaerator"
  import Reconcile.Steam.*;
  import Reconcile.Units;

  model WaterGauge = Gauge(p.uncertain = Uncertainty.refine, T.uncertain = Uncertainty.refine);
  model SteamGauge = WaterGauge(isSteam = true);
  model WaterMeter = WaterGauge(q.uncertain = Uncertainty.refine);
  model SteamMeter = SteamGauge(q.uncertain = Uncertainty.refine);
  model DrainMeter = Gauge(q.uncertain = Uncertainty.refine, T.uncertain = Uncertainty.refine);

  parameter Real generatorEfficiency(unit = "1") = 0.985 "From shaft to terminals";

  Boiler boiler(loss = 15e5);
  Boiler reheater(loss = 3e5);
  TurbineStage stage[6] "Two before the reheater and four after it";
  Extraction extraction[5](p(each uncertain = Uncertainty.refine) = {65e5, 38e5, 11e5, 4e5, 1.3e5});
  Pipe bleedPipe[5](k = {350, 400, 130, 120, 25});
  FeedHeater highHeater[2](inletCount = {1, 2}) "On extractions 1 and 2";
  Deaerator deaerator(inletCount = 3) "On extraction 3";
  FeedHeater lowHeater[2](inletCount = {1, 2}) "On extractions 4 and 5";
  Condenser condenser(inletCount = 2);
  Pump condensatePump(W.uncertain = Uncertainty.refine);
  Pump feedPump(W.uncertain = Uncertainty.refine);
  Throttle drainValve[4], levelValve;
  Supply river;
  Discharge outfall;

  SteamMeter liveSteam, hotReheat, bleed[5];
  SteamGauge coldReheat;
  WaterMeter condensate, feedwater, coolingIn;
  WaterGauge hotwell, lowHeated[2], deaerated, pumped, highHeated, coolingOut;
  DrainMeter drain[4];

  Units.Power generatorPower(uncertain = Uncertainty.refine) "At the terminals";
  Units.Power thermalPower(uncertain = Uncertainty.propagate) "Taken up in the boiler and the reheater";
  Real efficiency(unit = "1", uncertain = Uncertainty.propagate) "Electric less pumps, over thermal";
equation
  generatorPower = generatorEfficiency*sum(stage.W) annotation(__Reconcile(balance = "energy"));
  thermalPower = boiler.W + reheater.W;
  efficiency = (generatorPower - feedPump.W - condensatePump.W)/thermalPower;

  // Through the turbine
  connect(boiler.outlet, liveSteam.inlet);
  connect(liveSteam.outlet, stage[1].inlet);
  for i in 1:5 loop
    connect(stage[i].outlet, extraction[i].inlet);
    connect(extraction[i].bleed, bleedPipe[i].inlet);
    connect(bleedPipe[i].outlet, bleed[i].inlet);
    if i <> 2 then
      connect(extraction[i].outlet, stage[i + 1].inlet);
    end if;
  end for;
  connect(extraction[2].outlet, coldReheat.inlet);
  connect(coldReheat.outlet, reheater.inlet);
  connect(reheater.outlet, hotReheat.inlet);
  connect(hotReheat.outlet, stage[3].inlet);
  connect(stage[6].outlet, condenser.inlets[1]);

  // Bled steam, and the drains that cascade down
  for i in 1:2 loop
    connect(bleed[i].outlet, highHeater[i].inlets[1]);
    connect(highHeater[i].drain, drain[i].inlet);
    connect(bleed[i + 3].outlet, lowHeater[i].inlets[1]);
    connect(lowHeater[i].drain, drain[i + 2].inlet);
  end for;
  connect(bleed[3].outlet, deaerator.inlets[1]);
  connect(drain.outlet, drainValve.inlet);
  connect(drainValve[1].outlet, highHeater[2].inlets[2]);
  connect(drainValve[2].outlet, deaerator.inlets[2]);
  connect(drainValve[3].outlet, lowHeater[2].inlets[2]);
  connect(drainValve[4].outlet, condenser.inlets[2]);

  // Back to the boiler
  connect(condenser.drain, hotwell.inlet);
  connect(hotwell.outlet, condensatePump.inlet);
  connect(condensatePump.outlet, condensate.inlet);
  connect(condensate.outlet, lowHeater[2].inlet);
  connect(lowHeater.outlet, lowHeated.inlet);
  connect(lowHeated[2].outlet, lowHeater[1].inlet);
  connect(lowHeated[1].outlet, levelValve.inlet);
  connect(levelValve.outlet, deaerator.inlets[3]);
  connect(deaerator.drain, deaerated.inlet);
  connect(deaerated.outlet, feedPump.inlet);
  connect(feedPump.outlet, pumped.inlet);
  connect(pumped.outlet, highHeater[2].inlet);
  connect(highHeater[2].outlet, highHeated.inlet);
  connect(highHeated.outlet, highHeater[1].inlet);
  connect(highHeater[1].outlet, feedwater.inlet);
  connect(feedwater.outlet, boiler.inlet);

  // Cooling water
  connect(river.outlet, coolingIn.inlet);
  connect(coolingIn.outlet, condenser.inlet);
  connect(condenser.outlet, coolingOut.inlet);
  connect(coolingOut.outlet, outfall.inlet);
end SteamCycle;
