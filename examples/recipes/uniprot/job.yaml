# UniProt ID mapping: each row is a list of identifiers, and gives one TSV file and the ids that were not mapped.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://rest.uniprot.org
key: item.id

submit:
  url: /idmapping/run
  form: { from: "{{ item.from }}", to: "{{ item.to }}", ids: "{{ item.ids }}" }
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
  - url: '{{ $header("Location") }}'
    query: { format: tsv, size: 500 }
    next: $link("next")
    dropHeader: true # every page repeats the column names
    to: "{{ key }}.tsv"
  # Only JSON names the ids without a match. Its first page has them all.
  - url: '{{ $header("Location") }}'
    query: { format: json, size: 1 }

result: '{ "failedIds": [body.failedIds] }'

# A modest pace of our own choosing.
limits: { rate: 5/s, jobs: 10 }
