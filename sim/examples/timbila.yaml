# An off-grid village in Kenya, with the equipment of Nair (2019). The series is synthetic.
version: 1
name: timbila
timezone: Africa/Nairobi
latitude: -3.39
longitude: 37.72
currency: USD
unserved_cost_per_kwh: 5        # what a kWh that a customer does not get is worth

pv:
  - name: array
    peak_kw: 3.825              # 15 modules of 255 W
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15021"}

wind:
  - name: turbines
    rated_kw: 14                # 4 of 3.5 kW
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15022"}

batteries:
  - name: bank
    capacity_kwh: 107
    soc_min: 0.1                # the window that the battery is kept in, from 0 to 1
    soc_max: 0.9
    charge_kw: 25
    discharge_kw: 25
    charge_efficiency: 0.9487   # each way, for 90 % round trip
    discharge_efficiency: 0.9487
    wear_cost_per_kwh: 0.068    # 300 $/kWh over 5,475 cycles of the window
    self_discharge_per_month: 0.075
    cycle_life: 5475
    devices:                    # the inverter, and the BMS for its current limits
      - {profile: sunspec-storage, address: "tcp://127.0.0.1:15023"}
      - {profile: pylontech-hv, address: "tcp://127.0.0.1:15024"}

generators:
  - name: diesel
    rated_kw: 16
    min_kw: 4.8
    fuel_l_per_hour: 1.3032     # litres an hour = fuel_l_per_hour + fuel_l_per_kwh x kW
    fuel_l_per_kwh: 0.246
    fuel_price: 0.845           # a litre
    start_cost: 0.45
    stop_cost: 0.23
    running_cost_per_hour: 0.24
    tank: tank
    devices:                    # its controller also reports the tank's level
      - {profile: dse, address: "tcp://127.0.0.1:15025"}

tanks:
  - name: tank
    capacity_l: 800
    minimum_l: 25
    deliveries:
      - {at: 2027-02-15 10:00, every_days: 14}

loads:
  - name: village
    peak_kw: 16
    devices:
      - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15026"}

control:
  strategy: empc                # or load-following, cycle-charging, day-ahead

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: timbila.csv
  start: 2027-02-01 00:00       # earlier rows are history to learn from
  initial_soc: 0.3
