# A synthetic case in format 1, with every built-in type. Do not edit: every later release must run it as it is.
format: 1
time: {start: 2026-01-05 00:00, zone: Europe/Berlin, step: 1h, steps: 4}
network:
  vn_kv: 10
  buses: [{name: hv, vn_kv: 110}, {name: a}, {name: b, p_mw: 0.8, q_mvar: 0.2}]
  transformers: [{from: hv, to: a, sn_mva: 6, vk_percent: 8, vkr_percent: 0.6}]
  lines: [{from: a, to: b, r_ohm: 1, x_ohm: 0.6, max_i_ka: 0.3}]
  v_min_pu: 0.95
  v_max_pu: 1.05
  load_profile: {file: profiles.csv, column: load_factor}
  shed_cost: 1000
assets:
  grid: {type: pcc, bus: hv, s_max_mva: 5, price: {file: profiles.csv, column: price}, connected: [1, 1, 1, 0]}
  wheel: {type: format1_flywheel, bus: b, p_max_mw: 0.2, capacity_mwh: 0.2, reserve: true}
  engine: {type: chp, bus: b, region: [[2, 0], [1.6, 1.2], [0.2, 0.4], [0.35, 0]], cost_power: 70, cost_start: 10}
  diesel: {type: generator, bus: a, p_min_mw: 0.2, p_max_mw: 1, cost_power: 110, min_up_h: 2, co2_t_per_mwh: 0.7}
  spare: {type: reserve, mw: 0.1}
  co2: {type: carbon, price: 20}
  wind: {type: wind_turbine, bus: b, available_mw: [0.5, 0.2, 0, 0.1]}
  roof: {type: pv, bus: a, available_mw: 0.05}
  mill: {type: fixed_injection, bus: a, p_mw: 0.02}
  cell: {type: battery, bus: b, capacity_mwh: 1, charge_max_mw: 0.4, efficiency: 0.9, soe_start: 0.3, s_max_mva: 0.5}
  shop: {type: load, bus: a, p_mw: 0.3, q_mvar: 0.1}
  pump: {type: shiftable_load, bus: a, p_mw: 0.1, p_max_mw: 0.2, advance_max_h: 2}
  van: {type: ev_charger, bus: b, arrival: 2026-01-05 00:00, departure: 2026-01-05 03:00, energy_due_mwh: 0.1,
        charge_max_mw: 0.05}
  laundry: {type: combinational_load, bus: b, mw: 0.1}
  rooms: {type: heat_load, mw: 0.6, shed_cost: 500}
  tank: {type: heat_store, capacity_mwh: 0.5, charge_max_mw: 0.2, efficiency: 0.95, soe_start: 0.5}
  boiler: {type: gas_boiler, efficiency: 0.9}
  rod: {type: electric_boiler, bus: a, heat_max_mw: 0.1}
  pump_heat: {type: heat_pump, bus: a, heat_max_mw: 0.2, cop: 3}
  vent: {type: heat_dump}
  gas: {type: gas_supply, price: 50}
  cold: {type: cooling_load, mw: 0.1}
  chiller: {type: electric_chiller, bus: a, cop: 4}
  absorber: {type: absorption_chiller, cop: 0.7}
  stack: {type: electrolyser, bus: a, p_max_mw: 0.2, efficiency: 0.6}
  bottle: {type: hydrogen_store, capacity_mwh: 0.3, charge_max_mw: 0.1, efficiency: 1, soe_start: 0.5}
  fuel: {type: fuel_cell, bus: a, p_max_mw: 0.05, efficiency: 0.5}
  bus_depot: {type: hydrogen_load, mw: 0.03}
  chips: {type: supply, carrier: wood, price: 20}
  furnace: {type: converter, input: wood, output: steam, efficiency: 0.8}
  drum: {type: store, carrier: steam, capacity_mwh: 0.1, charge_max_mw: 0.1, efficiency: 0.9, soe_start: 0}
  press: {type: demand, carrier: steam, mw: 0.2}
