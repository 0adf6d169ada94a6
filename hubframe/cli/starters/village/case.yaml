# A 0.4 kV village feeder behind a 20 kV transformer. The feeder and the profiles are synthetic.
# Power is in MW, energy in MWh, prices per MWh.
format: 1
time: {start: 2026-01-05 00:00, zone: Europe/Berlin, step: 1h, steps: 24}

network:
  vn_kv: 0.4
  frequency_hz: 50
  buses:
    - {name: mv, vn_kv: 20}
    - {name: station}
    - {name: street, p_mw: 0.06, q_mvar: 0.015, group: homes}
    - {name: school, p_mw: 0.04, q_mvar: 0.01, group: work}
    - {name: lane, p_mw: 0.03, q_mvar: 0.008, group: homes}
    - {name: farm, p_mw: 0.02, q_mvar: 0.008, group: work}
  transformers:
    - {from: mv, to: station, sn_mva: 0.25, vk_percent: 4, vkr_percent: 1.3, pfe_kw: 0.6, i0_percent: 0.3}
  lines:
    - {from: station, to: street, length_km: 0.15, std_type: NAYY 4x150 SE}
    - {from: street, to: school, length_km: 0.1, std_type: NAYY 4x150 SE}
    - {from: station, to: lane, length_km: 0.25, std_type: NAYY 4x120 SE}
    - {from: lane, to: farm, length_km: 0.2, std_type: NAYY 4x50 SE}
  v_min_pu: 0.95
  v_max_pu: 1.05
  load_profiles:
    - {group: homes, profile: {file: profiles.csv, column: homes}}
    - {group: work, profile: {file: profiles.csv, column: work}}

assets:
  grid: {type: pcc, bus: mv, s_max_mva: 0.25, price: {file: profiles.csv, column: price}, export_price: 40}
  turbine: {type: wind_turbine, bus: farm, available_mw: {file: profiles.csv, column: wind_kw, scale: 0.001}}
  cell:
    type: battery
    bus: farm
    capacity_mwh: 0.1
    charge_max_mw: 0.04
    s_max_mva: 0.05
    efficiency: 0.95
    soe_start: 0.5
  engine:
    type: chp
    bus: school
    region: [[0.02, 0.03], [0.025, 0.03], [0.05, 0.07], [0.045, 0.075]]   # corners as [power, heat]
    cost_on: 1
    cost_power: 190
    cost_start: 2
  heating: {type: heat_load, mw: {file: profiles.csv, column: heat_kw, scale: 0.001}}
  boiler: {type: gas_boiler, efficiency: 0.9}
  gas: {type: gas_supply, price: 60}
