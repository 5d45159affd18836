title: SunSpec battery inverter
transport: sunspec
points:
  soc:
    - {models: [713], point: SoC, scale: 0.01, zero_needs: WHRtg}   # With no storage it is fixed at 0.
    - {models: [802], point: SoC, scale: 0.01}
    - {models: [124], point: ChaState, scale: 0.01}
  # A hybrid's AC power includes its PV, so there the battery's is left to the power balance.
  power_kw: {models: [701], point: W, scale: 0.001, includes_pv: true}
  voltage_v: {models: [701], point: LNV}
  frequency_hz: {models: [701], point: Hz}
  rated_kw: {models: [124], point: WChaMax, scale: 0.001}
levers:
  # The timer is always set, because a device keeps whatever was last written to it.
  setpoint_kw:
    set:
      - {model: 704, includes_pv: true, points: {WSetEnaRvrt: 0, WSetRvrtTms: 60}}
      - {model: 704, includes_pv: true, points: {WSetEna: 1, WSetMod: 1, WSet: {scale: 0.001}}}
      # Model 124 has only limits. A discharge limit of x and a charge limit of -x leave the battery one choice.
      - model: 124
        points:
          OutWRte: {scale: 0.01, of_rating: true}
          InWRte: {scale: -0.01, of_rating: true}
          InOutWRte_WinTms: 0
          InOutWRte_RvrtTms: 60
      - {model: 124, points: {ChaGriSet: 1}}
      - {model: 124, points: {StorCtl_Mod: 3}}
    release:
      - {model: 704, points: {WSetEna: 0}}
      - {model: 124, points: {StorCtl_Mod: 0}}
      - {model: 124, points: {OutWRte: 100, InWRte: 100}}
    refresh_s: 15
    reverts_after_s: 60
    deadband: 0.001
