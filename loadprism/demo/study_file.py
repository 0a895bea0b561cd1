"""The text of the demo's `loadprism.yaml`."""

# The first line identifies a folder that already holds the demo, so it must never change.
STUDY_TEXT = """\
# A demo study: every reading is synthetic. What was planted in it is in truth/.
settings:
  allocation:
    annual_energy: annual_use   # sets the size of customers with no readings
regions:
  power:
    commodity: electricity
    timezone: Europe/Paris
    holidays: FR
    readings: {files: "power/meters-*.csv.gz"}   # a row a reading, on the local clock
    temperature: {files: power/weather.csv}
    customers: {files: power/customers.csv}
    feeder_readings: {files: power/feeders.csv, unit: MW}
    feeder_mix: {files: power/mix.csv}
    categorizations:
      two: {households: [homes, night_rate], business: [offices, shops]}
      four: {homes: [homes], night_rate: [night_rate], offices: [offices], shops: [shops]}
  gas:
    commodity: gas
    timezone: Europe/London
    holidays: GB-ENG
    readings: {files: "gas/meters/{meter_id}.csv", clock: UTC}   # a file a meter, all years
    temperature: {files: gas/weather.csv}
    customers: {files: gas/customers.csv}
    bills: {files: gas/bills.csv}   # quarterly, for the customers with no readings
    feeder_readings: {files: gas/feeders.parquet}
    feeder_mix: {files: gas/mix.csv}
  water:
    commodity: water
    timezone: Europe/Madrid
    holidays: ES-MD
    readings: {files: water/meters.csv, unit: L}   # a column per meter, with decimal commas
    temperature: {files: water/weather.csv}
    customers: {files: water/customers.csv}
    feeder_readings: {files: water/districts.csv, unit: L/s}
    feeder_mix: {files: water/mix.csv}
"""
