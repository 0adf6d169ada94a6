# A pottery with an asset type of its own. The prices are synthetic.
#   hubframe run examples/kiln/case.yaml --plugin examples/kiln/kiln.py --out out/kiln
format: 1
time: {start: 2026-01-05 06:00, zone: UTC, step: 1h, steps: 12}

assets:
  grid: {type: pcc, s_max_mva: 1, price: [90, 40, 130, 120, 70, 60, 50, 110, 65, 55, 75, 150]}
  kiln: {type: batch_kiln, rated_mw: 0.4, firing_h: 3, batches: 2, recovery: 0.5}
  dryer: {type: heat_load, mw: 0.15}
  boiler: {type: gas_boiler, efficiency: 0.9}
  gas: {type: gas_supply, price: 45}
