# Three villages in Ethiopia, joined by two lines, after Bekele (2024). The lines' losses are ours.
version: 1
name: gofa
note: "Published: PV falls by 32 % (301 to 203 kW), batteries by 45 % (656 to 360 kWh), and excess from 19.2 % to 5.1 %."
sites: [toba.yaml, koza.yaml, womba.yaml]
coordinator: toba
coordination: plan              # or rule

lines:
  - between: [toba, koza]       # 8.5 km
    limit_kw: 50
    losses: 0.03
    cost: 142000
    devices:                    # the converter at each end
      toba: [{profile: sunspec-storage, address: "tcp://127.0.0.1:15091"}]
      koza: [{profile: sunspec-storage, address: "tcp://127.0.0.1:15092"}]
  - between: [koza, womba]      # 9.1 km
    limit_kw: 50
    losses: 0.03
    cost: 152000
    devices:
      koza: [{profile: sunspec-storage, address: "tcp://127.0.0.1:15093"}]
      womba: [{profile: sunspec-storage, address: "tcp://127.0.0.1:15094"}]

mqtt: {host: 127.0.0.1, port: 11890}    # the broker that all the sites reach

start: 2027-02-01 00:00         # a simulated year, in place of each site's own stretch
end: 2028-02-01 00:00
