# A factory on a weak grid, with PV, no battery, and three sets that start, share and shed by themselves.
# The figures are typical ones, and the series is synthetic.
version: 1
name: factory
timezone: Africa/Lagos
latitude: 6.5
longitude: 3.4
currency: USD
unserved_cost_per_kwh: 5        # what a kWh that the works do not get is worth

pv:                             # four string inverters behind one logger
  - &roof
    name: roof-1
    peak_kw: 115                # of the modules
    ac_kw: 100                  # of the inverter
    fallback_kw: 0              # its limit while gridkeeper is away
    devices: [{profile: sunspec-inverter, address: "tcp://127.0.0.1:15101", unit: 1}]
  - {<<: *roof, name: roof-2, devices: [{profile: sunspec-inverter, address: "tcp://127.0.0.1:15101", unit: 2}]}
  - {<<: *roof, name: roof-3, devices: [{profile: sunspec-inverter, address: "tcp://127.0.0.1:15101", unit: 3}]}
  - {<<: *roof, name: roof-4, devices: [{profile: sunspec-inverter, address: "tcp://127.0.0.1:15101", unit: 4}]}

generators:
  - &set
    name: set-1
    rated_kw: 250
    min_kw: 75
    fuel_l_per_hour: 12
    fuel_l_per_kwh: 0.23
    fuel_price: 1.1             # a litre
    start_cost: 2
    start_delay_s: 30           # from a call until it is on load
    starts_itself: true         # a dead bus starts them all
    calls_next_over: 0.8        # these two are set in the sets' own controllers
    sheds_under: 0.7
    tank: tank
    devices: [{profile: dse, address: "tcp://127.0.0.1:15102"}]     # it also reports the tank's level
  - {<<: *set, name: set-2, devices: [{profile: dse, address: "tcp://127.0.0.1:15103"}]}
  - {<<: *set, name: set-3, devices: [{profile: dse, address: "tcp://127.0.0.1:15104"}]}

tanks:
  - name: tank
    capacity_l: 10000
    minimum_l: 500
    deliveries:
      - {at: 2027-01-08 09:00, every_days: 7}

grid:                               # its outages are not announced: they are in the series
  import_kw: 800
  export_kw: 0
  parallel_with_generators: false   # a transfer switch picks one or the other
  tariff:
    - {from: "00:00", price: 0.14}
  devices:                          # upstream of the switch
    - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15105"}

loads:
  - name: works
    peak_kw: 560
    devices:
      - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15106"}

control:
  strategy: load-following      # with no battery, there is nothing to plan
  reserve_kw: 110               # the largest motor

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: factory.csv
  start: 2027-02-01 00:00       # earlier rows are history to learn from
  end: 2027-02-08 00:00
