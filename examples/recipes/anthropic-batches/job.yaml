# Anthropic Message Batches: each row names a JSON file of requests. Set ANTHROPIC_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.anthropic.com/v1
headers:
  x-api-key: "{{ env.ANTHROPIC_API_KEY }}"
  anthropic-version: "2023-06-01"
key: item.id

replies:
  busy: status = 529 # overloaded

# A batch takes no label, so one whose reply is lost cannot be found, and its item is unsure. Look in the Console, and
# then: bide attach job.yaml KEY batch=msgbatch_...
submit:
  url: /messages/batches
  body: "{{ $file(item.file) }}"
  capture: { batch: body.id }

poll:
  url: /messages/batches/{{ batch }}
  done: body.processing_status = "ended"
  # A batch itself never fails: only its counts tell. Without a success nothing is billed, and a retry submits anew.
  failed: body.processing_status = "ended" and body.request_counts.succeeded = 0
  error: '"no request of the batch succeeded: " & $string(body.request_counts) & ". The reasons are at " & body.results_url'
  pending: body.processing_status in ["in_progress", "canceling"]
  min: 10s
  deadline: 26h

download:
  url: "{{ body.results_url }}"
  to: "{{ key }}.jsonl"

# The file says what became of each request.
result: body.request_counts

cancel: { method: POST, url: "/messages/batches/{{ batch }}/cancel" }

# What you may queue depends on your account's tier.
limits: { jobs: 10, rate: 50/min }
