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
  strategy: empc                # or load-following, cycle-charging, priority, day-ahead, receding

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: timbila.csv
  start: 2027-02-01 00:00       # earlier rows are history to learn from
  end: 2027-03-01 00:00
  initial_soc: 0.3

sizing:                         # for `size`: the thesis's question. Prices are for a kW, or a kWh of battery
  end: 2028-02-01 00:00         # a whole year
  interest: 0.09
  inflation: 0.057
  weights: {cost: 0.2, emissions: 0.2, unserved: 0.2, dumped: 0.2, non_renewable_output: 0.2}
  max_unserved_share: 0.01
  operating_reserve: 0
  grid_extension: {cost_per_km: 157470, price_per_kwh: 0.125}
  proposals:
    - {name: Nair (2019), pv: 3.86, wind: 15.07, battery: 106.53, converter: 12.52, generator: 16}
  pv:
    - {name: 255 W module, unit: 0.255, most: 100, price: 1210, upkeep: 0.01}
  wind:
    - {name: 3.5 kW turbine, unit: 3.5, most: 30, price: 1500, upkeep: 0.03}
  battery:                      # one or the other; `changes` are laid over the battery above
    - {name: lithium, unit: 5, most: 40, price: 300, upkeep: 0.01, replacement: 0.9}
    - name: lead-acid
      unit: 5
      most: 40
      price: 255
      upkeep: 0.01
      replacement: 0.9
      life_years: 5
      changes: {soc_min: 0.5, charge_efficiency: 0.866, discharge_efficiency: 0.866, cycle_life: 1400,
                self_discharge_per_month: 0.05, wear_cost_per_kwh: 0.41}
  converter:                    # the thesis fixes this, and the engine
    - {name: converter, unit: 12.52, least: 1, most: 1, price: 224}
  generator:
    - name: diesel
      unit: 16
      least: 1
      most: 1
      price: 781.25
      upkeep: 0.02
      replacement: 0.88
      life_hours: 15000
      emissions_g_per_kwh: {CO2: 649, CO: 4.063, NOx: 18.857, SO2: 0.074, VOC: 1.502, PM: 1.338}
    # Where there is gas, add this. Its fuel is counted in MMBtu.
    # - name: micro-turbine
    #   unit: 16
    #   least: 1
    #   most: 1
    #   price: 3320
    #   upkeep: 0.02
    #   replacement: 0.9
    #   life_hours: 40000
    #   emissions_g_per_kwh: {CO2: 631, CO: 2.851, NOx: 20.884, SO2: 0.003, VOC: 0.604, PM: 0.047}
    #   changes: {fuel_l_per_hour: 0, fuel_l_per_kwh: 0.01377, fuel_price: 2.19}
