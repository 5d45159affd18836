# An off-grid village in Nigeria, with the equipment and the survey of Abah (2021). The series is synthetic: its
# load is year 5 of the survey below. Hours of the day, the dollar's rate and the fuel curve's shape are ours.
version: 1
name: igah
timezone: Africa/Lagos
latitude: 7.17
longitude: 7.54
currency: USD
unserved_cost_per_kwh: 5        # what a kWh that a customer does not get is worth

pv:
  - name: array
    peak_kw: 78.8
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15061"}

wind:
  - name: turbines
    rated_kw: 101
    hub_height_m: 50
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15062"}

batteries:
  - name: bank
    capacity_kwh: 299
    soc_min: 0.2
    charge_kw: 60
    discharge_kw: 60
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    cycle_life: 2000
    wear_cost_per_kwh: 0.1
    devices:
      - {profile: sunspec-storage, address: "tcp://127.0.0.1:15063"}

generators:
  - name: diesel
    rated_kw: 62
    min_kw: 15.5
    fuel_l_per_hour: 3          # a quadratic curve, with 22 litres an hour at full load
    fuel_l_per_kwh: 0.2445
    fuel_l_per_kw2h: 0.001
    fuel_price: 0.6
    start_cost: 0.5
    devices:
      - {profile: dse, address: "tcp://127.0.0.1:15064"}

loads:
  - name: village
    peak_kw: 62
    devices:
      - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15065"}

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: igah.csv
  start: 2027-02-01 00:00       # earlier rows are history to learn from

demand:                         # for `demand` and `size`
  daily_variation: 0.2
  step_variation: 0.15
  groups:
    - name: homes
      count: 60
      joining_per_year: 3
      growth_per_year: 0.05     # of each home's first year
      appliances:
        - {name: bulb, count: 3, watts: 20, hours: 12.67, during: [{from: "17:00", to: "07:00"}]}
        - {name: fan, watts: 75, hours: 8, during: [{from: "13:00", to: "01:00"}]}
        - {name: radio, watts: 5, hours: 8, during: [{from: "06:00", to: "22:00"}]}
        - {name: phone, count: 2, watts: 7, hours: 8, during: [{from: "18:00", to: "07:00"}]}
        - {name: fridge, watts: 100, hours: 24}
        - {name: television, watts: 80, hours: 8, during: [{from: "15:00", to: "24:00"}]}
    - name: churches
      count: 2
      appliances:
        - {name: lights and fans, watts: 390, hours: 5, during: [{from: "15:00", to: "21:00"}]}
        - {name: sound, watts: 264, hours: 5, during: [{from: "15:00", to: "21:00"}]}
    - name: school
      appliances:
        - {name: lights and fans, watts: 450, hours: 7, during: [{from: "08:00", to: "16:00"}]}
    - name: workshops
      appliances:
        - {name: clippers, count: 2, watts: 11, hours: 8, during: &day [{from: "08:00", to: "18:00"}]}
        - {name: bulb, count: 2, watts: 60, hours: 3, during: [{from: "17:00", to: "21:00"}]}
        - {name: grinder, watts: 1000, hours: 8, during: *day}
        - {name: welder, watts: 3600, hours: 8, during: *day}
        - {name: mill, watts: 1500, hours: 6, during: *day}

sizing:                         # for `size`: the thesis's question. Prices are for a kW, or a kWh of battery
  growth_years: 10              # as far as its survey looks
  interest: 0.06                # real
  inflation: 0
  proposals:
    - {name: Abah (2021), pv: 78.8, wind: 101, battery: 299, converter: 29, generator: 62}
  pv:
    - {name: 400 W module, unit: 0.4, most: 600, price: 565, upkeep: 0.004, life_years: 20}
  wind:
    - {name: 10 kW turbine, unit: 10, most: 20, price: 462, upkeep: 0.0075, life_years: 15}
  battery:
    - {name: lead-acid, unit: 10, most: 100, price: 148, upkeep: 0.01, life_years: 10}
  converter:
    - {name: converter, unit: 5, most: 20, price: 442, upkeep: 0.01, life_years: 15}
  generator:
    - {name: diesel, unit: 15.5, most: 5, price: 94, upkeep: 0.02, life_hours: 15000}
