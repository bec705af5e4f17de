# US Census geocoder: each row is an address, and gets its coordinates.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://geocoding.geo.census.gov/geocoder
key: item.id

pack:
  rows: 2500 # it takes 10,000, but says nothing until all are done
  row: ["{{ rowId }}", "{{ item.street }}", "{{ item.city }}", "{{ item.state }}", "{{ item.zip }}"]

submit:
  url: /locations/addressbatch
  multipart: { benchmark: Public_AR_Current, addressFile: "{{ $csv(rows, false) }}" }
  repeatable: true # it is free, and changes nothing

# The reply is the result.
poll: false

# It has no header, and a line whose match is No_Match or Tie ends there.
split:
  columns: [id, given, match, quality, address, point, tigerLine, side]
  id: line.id
  failed: $not(line.match in ["Match", "No_Match", "Tie"])

result: |-
  line.(match != "Match" ? { "match": match } : {
    "match": quality,
    "address": address,
    "longitude": $number($substringBefore(point, ",")),
    "latitude": $number($substringAfter(point, ","))
  })

# A modest pace of our own choosing.
limits: { jobs: 2, rate: 1/s }
retry: { timeout: 30m }
