format: 1
time: {start: 2026-01-05 00:00, step: 1h, steps: 2}
network: {vn_kv: 10, lines: [{from: station, to: hill, r_ohm: 0.1, x_ohm: 0.1}]}
assets:
  grid: {type: pcc, bus: station, s_max_mva: 5, price: [10, 100]}
  farm: {type: load, bus: hill, p_mw: 1}
  engine: {type: generator, bus: hill, p_max_mw: 0.5, cost_power: 50, cost_on: 1}
scenarios:
  quiet: {probability: 0.5}
  busy: {probability: 0.5, values: {assets.farm.p_mw: 2}}
