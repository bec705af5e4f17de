# UniProt ID mapping: each row is one identifier, and gets the list of those that it maps to. The databases are in submit.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://rest.uniprot.org
key: item.id

pack:
  rows: 10000 # a job takes 100,000, but fails past 500,000 matches
  row: "{{ $trim(item.id) }}"
  id: $trim(item.id)

submit:
  url: /idmapping/run
  form: { from: UniProtKB_AC-ID, to: PDB, ids: '{{ $join(rows, ",") }}' }
  capture: { job: body.jobId }
  repeatable: true # the job's id is a hash of the request

poll:
  url: /idmapping/status/{{ job }}
  done: status = 303 # a redirect to the results
  pending: body.jobStatus in ["NEW", "RUNNING"]
  # A failed job is a 500, and one that is too large a 400. Any other 500 is retried.
  failed: body.jobStatus = "ERROR" or status = 400
  error: "[body.errors.message, body.messages]"

download:
  url: '{{ $header("Location") }}'
  query: { format: json, size: 500 }
  next: $link("next")

# An identifier's matches may be on several pages. One without any gets an empty list.
split:
  lines: '[body.results, body.failedIds.{ "from": $ }]'
  id: line.from
  many: true

result: '{ "to": [line.to] }'

# A modest pace of our own choosing.
limits: { rate: 5/s, jobs: 4 }
