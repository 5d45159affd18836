# Campus workshops on a weak grid in Kenya, with no battery, after Ndwali (2020). The series is synthetic.
version: 1
name: juja
timezone: Africa/Nairobi
latitude: -1.10
longitude: 37.01
currency: USD
unserved_cost_per_kwh: 5        # what a kWh that a customer does not get is worth

pv:
  - name: roof
    peak_kw: 120.36             # 354 modules of 340 W
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15031"}

generators:
  - name: diesel
    rated_kw: 200
    fuel_l_per_kwh: 0.4787      # the thesis's linear model, which has no idle fuel and no minimum load
    fuel_price: 0.973           # a litre
    tank: tank
    devices:                    # its controller also reports the tank's level
      - {profile: dse, address: "tcp://127.0.0.1:15032"}

tanks:
  - name: tank
    length_m: 1.48
    width_m: 1.02
    height_m: 0.23
    minimum_m: 0.005
    deliveries:
      - {at: 2027-02-03 19:00, every_days: 3}

grid:
  import_kw: 200
  export_kw: 120
  export_price: 0.12
  parallel_with_generators: false   # a transfer switch picks one or the other
  tariff:                           # each price holds until the next
    - {from: "06:00", price: 0.12}
    - {from: "22:00", price: 0.06}
  outages:                          # announced; times with no date recur every day
    - {from: "07:00", to: "18:00"}
  devices:
    - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15033"}

loads:
  - name: workshops
    peak_kw: 65
    devices:
      - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15034"}

control:
  strategy: empc                # or load-following, cycle-charging, priority, day-ahead, receding

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: juja.csv
  start: 2027-02-01 00:00       # earlier rows are history to learn from
  end: 2027-02-08 00:00
  initial_fuel_l: {tank: 339.66}    # a level of 0.225 m

sizing:                         # for `size`: the thesis's question. Prices are for a kW
  end: 2028-02-01 00:00         # a whole year
  grid_changes: {outages: [], export_kw: 0}     # it sizes with the grid up, and sells nothing
  interest: 0.09
  inflation: 0.0465
  roof_m2: 900
  proposals:
    - {name: Ndwali (2020), pv: 120.36}
  pv:                           # with its share of the inverter, which alone is replaced, and both installed
    - {name: 340 W module, unit: 0.34, most: 1000, area_m2: 1.96, price: 559, upkeep: 0.005,
       life_years: 15, replacement: 0.397, fade_per_year: 0}
