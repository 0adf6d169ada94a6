# The multi-carrier microgrid of Shekari, Gholami and Aminifar (2019), Case 3, on the IEEE 33-bus feeder.
# Ratings and costs follow the paper. It prints its profiles only as figures, so those in profiles.csv are synthetic.
# So are the CHPs' corners, and the buses of the CHPs, the second battery and the combinational loads.
# Power is in MW, energy in MWh, prices per MWh. `hubframe types chp` explains the fields of a type.
format: 1
time: {start: 2017-01-10 00:00, zone: America/New_York, step: 1h, steps: 24}

network:
  source: ieee33
  v_min_pu: 0.95
  v_max_pu: 1.05
  load_profile: {file: profiles.csv, column: load_factor}   # scales the feeder's own loads
  shed_cost: 1000

assets:
  grid: {type: pcc, bus: 1, s_max_mva: 6, price: {file: profiles.csv, column: price}}
  spinning: {type: reserve, mw: 0.3}

  # &chp names a unit; `<<: *chp` copies its fields.
  chp_8: &chp
    type: chp
    bus: 8
    region: [[2, 0], [1.6, 1.2], [0.2, 0.4], [0.35, 0]]     # corners as [power, heat]
    s_max_mva: 2.2
    cost_on: 15
    cost_power: 45
    cost_heat: 20
    cost_start: 10
    cost_stop: 10
    initially_on: true
  chp_14: {<<: *chp, bus: 14}
  chp_25: {<<: *chp, bus: 25}
  chp_30: {<<: *chp, bus: 30}

  wind_14: &wind {type: wind_turbine, bus: 14, available_mw: {file: profiles.csv, column: wind_mw}}
  wind_16: {<<: *wind, bus: 16}
  wind_31: {<<: *wind, bus: 31}

  # Levels (soe) are shares of the capacity.
  battery_26: &battery
    type: battery
    bus: 26
    capacity_mwh: 1
    charge_max_mw: 0.2
    discharge_max_mw: 0.17
    efficiency: 0.85
    soe_min: 0.1
    soe_start: 0.3
    soe_end: 0.35
  battery_19:
    <<: *battery
    bus: 19
    capacity_mwh: 1.5
    charge_max_mw: 0.3
    discharge_max_mw: 0.255
    soe_start: 0.25
    soe_end: 0.3

  # Heat and gas are each one pool, so these need no bus.
  tank_1: &tank
    type: heat_store
    capacity_mwh: 1
    charge_max_mw: 0.2
    discharge_max_mw: 0.18
    efficiency: 0.9
    soe_min: 0.05
    soe_max: 0.97
    soe_start: 0.3
    soe_end: 0.35
  tank_2: {<<: *tank, soe_max: 0.98, soe_start: 0.25, soe_end: 0.3}
  tank_3: {<<: *tank, soe_start: 0.4, soe_end: 0.4}
  heating: {type: heat_load, mw: {file: profiles.csv, column: heat_mw}, shed_cost: 500}
  boiler: {type: gas_boiler, efficiency: 0.8696}
  gas: {type: gas_supply, price: 80}

  # Demands that either carrier can meet. `supply: electricity` makes this Case 1, and `supply: heat` Case 2.
  dual_3: &dual {type: combinational_load, bus: 3, supply: either, mw: {file: profiles.csv, column: dual_mw}}
  dual_7: {<<: *dual, bus: 7}
  dual_20: {<<: *dual, bus: 20}
  dual_24: {<<: *dual, bus: 24}
