# A village of the cluster gofa, with the equipment of Bekele (2024). The series is synthetic.
# Its 1,242 homes and its businesses stand here as feeders. Priorities, values and battery limits are ours.
version: 1
name: koza
timezone: Africa/Addis_Ababa
latitude: 6.48
longitude: 36.72
currency: USD
unserved_cost_per_kwh: 5        # for essential loads; the others have values of their own

pv:
  - name: array
    peak_kw: 189
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15071"}

batteries:
  - name: bank
    capacity_kwh: 520
    soc_min: 0.2
    charge_kw: 85
    discharge_kw: 85
    wear_cost_per_kwh: 0.03
    devices:
      - {profile: sunspec-storage, address: "tcp://127.0.0.1:15073"}

loads:
  - name: village               # its meter sees every customer, but not the pump
    peak_kw: 110
    devices:
      - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15074"}

customers:                      # each is a whole street, switched by a relay and a contactor
  - name: clinic
    peak_kw: 3
    essential: true             # never clipped
    devices:
      - {profile: shelly-switch, topic: clinic}
  - name: homes
    count: 6
    peak_kw: 15
    priority: 1                 # 1 is the last to be shed
    value_per_kwh: 1.5
    clippable: false
    devices:
      - {profile: shelly-switch, topic: "homes{n}"}
  - name: businesses
    count: 4
    peak_kw: 4
    priority: 2
    value_per_kwh: 0.5
    clippable: false
    devices:
      - {profile: shelly-switch, topic: "businesses{n}"}

deferrables:
  - name: pump
    rated_kw: 45
    min_kw: 0                   # its power can be varied
    kwh_per_day: 100
    store_kwh: 190              # the reservoir
    value_per_kwh: 0.3
    devices:
      - {profile: generic-limiter, topic: pump}    # a drive, and not a meter

mqtt: {host: 127.0.0.1, port: 11885}

control:
  strategy: empc                # `priority` is the published rule

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: koza.csv
  start: 2027-02-01 00:00       # earlier rows are history to learn from
  end: 2027-03-01 00:00

sizing:                         # for `size`: the thesis's question. Prices are for a kW, or a kWh of battery
  end: 2028-02-01 00:00         # a whole year
  interest: 0.08
  inflation: 0.02
  max_unserved_share: 0.05
  serves_peak: false            # loads are shed by priority
  other_capital: 127000          # the village's wires
  other_per_year: 6350
  proposals:
    - {name: Bekele (2024), pv: 189, battery: 520, converter: 84.9}
  pv:
    - {name: PV, unit: 1, most: 400, price: 900, upkeep: 0.02}
  battery:
    - {name: lithium, unit: 8, least: 1, most: 120, price: 300, upkeep: 0.02, life_years: 15}
  converter:
    - {name: converter, unit: 2, least: 1, most: 100, price: 300, upkeep: 0.02, life_years: 15}
