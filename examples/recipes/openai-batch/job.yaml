# OpenAI Batch: each row names a JSON Lines file of requests. Set OPENAI_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.openai.com/v1
headers:
  Authorization: Bearer {{ env.OPENAI_API_KEY }}
key: item.id

prepare:
  url: /files
  multipart: { purpose: batch, file: "{{ $file(item.file) }}" }
  capture: { upload: body.id }

submit:
  url: /batches
  json:
    input_file_id: "{{ upload }}"
    endpoint: /v1/chat/completions
    completion_window: 24h
    metadata: { bide: "{{ submitId }}" }
  capture: { batch: body.id }

# If the reply to a submit is lost, its batch is looked for by that label. OpenAI does not say how soon a batch is
# listed, so there is no lag: an item whose batch is not there is unsure, and is looked for again by each run.
find:
  url: /batches
  query: { limit: 100, after: "{{ cursor }}" }
  cursor: body.has_more ? body.last_id
  match: body.data[metadata.bide = $$.submitId]

poll:
  url: /batches/{{ batch }}
  # A batch that was cut short may have output, which is paid for. So that is downloaded too.
  done: body.status in ["completed", "expired", "cancelled"]
  failed: body.status = "failed" or (body.status in ["expired", "cancelled"] and $not($boolean([body.output_file_id])))
  pending: body.status in ["validating", "in_progress", "finalizing", "cancelling"]
  error: body.errors.data.message
  min: 10s
  deadline: 26h

# Either file may be absent.
download:
  each: |-
    [{ "name": "output", "id": body.output_file_id }, { "name": "errors", "id": body.error_file_id }][id]
  url: /files/{{ each.id }}/content
  to: "{{ key }}.{{ each.name }}.jsonl"

# A batch is "completed" even if every request has failed. It then has no output file.
result: |-
  body.status != "completed" ? $error("the batch is " & body.status & ", and only a part of its output is in files/")
    : body.request_counts.completed = 0 or $not($boolean([body.output_file_id]))
    ? $error("no request of the batch succeeded, and its file of errors in files/ says why")
    : body.request_counts

cancel: { method: POST, url: "/batches/{{ batch }}/cancel" }

# What you may queue depends on your account's tier.
limits: { jobs: 10, rate: 5/s }
