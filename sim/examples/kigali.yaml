# A village with smart meters in Rwanda, after Thornburg (2018). The series is synthetic. The river is low on
# one day in fourteen, the first simulated day among them, so that evening's peak exceeds all supply.
# Prices and the engine's fuel curve are ours.
version: 1
name: kigali
timezone: Africa/Kigali
latitude: -1.95
longitude: 30.06
currency: USD
unserved_cost_per_kwh: 2        # what a kWh that a customer does not get is worth

pv:
  - name: array
    peak_kw: 4.6
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15041"}

wind:
  - name: turbine
    rated_kw: 2.9
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15042"}

hydro:
  - name: river
    rated_kw: 15.5
    devices:
      - {profile: sunspec-inverter, address: "tcp://127.0.0.1:15043"}

batteries:
  - name: bank
    capacity_kwh: 120
    soc_min: 0.5                # the window that the battery is kept in, from 0 to 1
    charge_kw: 2.1
    discharge_kw: 1.5
    charge_efficiency: 0.9
    discharge_efficiency: 0.9
    taper_above_soc: 0.9        # lead-acid takes less near full, and gives less near empty
    taper_below_soc: 0.55
    wear_cost_per_kwh: 0.1
    devices:
      - {profile: sunspec-storage, address: "tcp://127.0.0.1:15044"}

generators:
  - name: diesel
    rated_kw: 2
    min_kw: 1
    fuel_l_per_hour: 0.163      # litres an hour = fuel_l_per_hour + fuel_l_per_kwh x kW
    fuel_l_per_kwh: 0.246
    fuel_price: 1.2             # a litre
    start_cost: 0.1
    devices:
      - {profile: dse, address: "tcp://127.0.0.1:15045"}

loads:
  - name: village               # its meter sees every customer below
    peak_kw: 18
    devices:
      - {profile: eastron-sdm630, address: "tcp://127.0.0.1:15046"}

customers:
  - name: hospital
    peak_kw: 4
    essential: true             # never clipped
    devices:
      - {profile: tasmota, topic: hospital}
  - name: factory
    peak_kw: 4
    essential: true
    devices:
      - {profile: tasmota, topic: factory}
  - name: home
    count: 40
    peak_kw: 0.25
    lifeline_kw: 0.03           # lights and a phone
    devices:
      - {profile: tasmota, topic: "home{n}"}    # home1 to home40

mqtt: {host: 127.0.0.1, port: 11883}

control:
  strategy: empc                # or load-following, cycle-charging, priority, day-ahead, receding

simulation:                     # for demo, plant, plan, simulate and compare; `run` ignores it
  series: kigali.csv
  start: 2027-01-18 00:00       # earlier rows are history to learn from
  initial_soc: 0.8
  weather:                      # for montecarlo
    - {name: sunny, share: 0.21, clearness: 0.97}
    - {name: partly cloudy, share: 0.69, clearness: 0.65}
    - {name: overcast, share: 0.10, clearness: 0.25}
