title: SunSpec meter that counts import as positive, as Fronius's does (unit 200)
transport: sunspec
points:
  power_kw: {models: &all [203, 204, 202, 201, 213, 214, 212, 211], point: W, scale: 0.001}
  voltage_v: {models: *all, point: PhVphA}
  frequency_hz: {models: *all, point: Hz}
  energy_kwh: {models: *all, point: TotWhImp, scale: 0.001}
