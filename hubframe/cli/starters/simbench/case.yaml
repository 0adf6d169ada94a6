# A day on a SimBench low-voltage grid, with its own profiles. It needs the extra hubframe[simbench].
# The prices are synthetic. Power is in MW, energy in MWh, prices per MWh.
format: 1
time: {start: 2016-05-20 00:00, zone: Europe/Berlin, step: 1h, steps: 24}

network:
  source: simbench:1-LV-rural1--2-sw
  v_min_pu: 0.95
  v_max_pu: 1.05
  shed_cost: 3000
  generators:
    - as: {type: pv}
  storage:
    - as: {type: battery, efficiency: 0.95, soe_start: 0.3}

assets:
  grid:
    type: pcc
    bus: 0
    s_max_mva: 0.25
    price: [82, 76, 72, 70, 72, 80, 104, 122, 106, 82, 64, 54, 46, 40, 38, 42, 54, 72, 94, 132, 158, 136, 112, 94]
