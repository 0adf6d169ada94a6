# A site behind one meter, with no network: every asset is on the same bus. The profiles are synthetic.
# Power is in MW, energy in MWh, prices per MWh. `hubframe types` lists what else can be added.
format: 1
time: {start: 2026-01-05 00:00, zone: UTC, step: 1h, steps: 24}

assets:
  grid: {type: pcc, s_max_mva: 2, price: {file: profiles.csv, column: price}, export_price: 20}
  site: {type: load, p_mw: {file: profiles.csv, column: demand_mw}}
  turbine: {type: wind_turbine, available_mw: {file: profiles.csv, column: wind_mw}}
  cell: {type: battery, capacity_mwh: 2, charge_max_mw: 0.5, efficiency: 0.95, soe_start: 0.5}
