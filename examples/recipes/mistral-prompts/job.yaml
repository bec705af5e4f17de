# Mistral Batch: each row is a prompt, and gets its answer. The model is in submit.json. Set MISTRAL_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.mistral.ai/v1
headers:
  Authorization: Bearer {{ env.MISTRAL_API_KEY }}
key: item.id

pack:
  rows: 100000
  bytes: 500MB
  row:
    custom_id: "{{ rowId }}"
    body:
      max_tokens: 1000
      messages: [{ role: user, content: "{{ item.prompt }}" }]

prepare:
  url: /files
  multipart: { purpose: batch, file: "{{ $jsonl(rows) }}" }
  capture: { upload: body.id }

submit:
  url: /batch/jobs
  json:
    model: mistral-small-latest
    endpoint: /v1/chat/completions
    input_files: ["{{ upload }}"]
    timeout_hours: 24
    metadata: { bide: "{{ submitId }}" }
  capture: { job: body.id }

# Nothing says how soon a job is listed, so there is no `lag`, and one that is not found stays unsure.
find:
  url: /batch/jobs
  query: { bide: "{{ submitId }}", page_size: 100, page: "{{ cursor }}" } # the filter is a key of metadata
  cursor: ($next := (cursor ?? 0) + 1; 100 * $next < body.total ? $next)
  match: body.data[metadata.bide = $$.submitId]

poll:
  url: /batch/jobs/{{ job }}
  done: body.status = "SUCCESS"
  failed: body.status in ["FAILED", "TIMEOUT_EXCEEDED", "CANCELLED"]
  pending: body.status in ["QUEUED", "RUNNING", "CANCELLATION_REQUESTED"]
  error: "[body.status, body.errors.message]"
  min: 10s
  deadline: 26h

# Either file may be absent.
download:
  each: "[body.output_file, body.error_file][$ != null]"
  url: /files/{{ each }}/content

split:
  id: line.custom_id
  again: line.response.status_code in [429, 500, 502, 503]
  failed: $not(line.response.status_code in [200])
  error: "[line.error.message, line.response.body.message]"

result: |-
  line.response.body.{
    "answer": choices[0].message.content, "stop": choices[0].finish_reason, "tokens": usage.total_tokens
  }

cancel: { method: POST, url: "/batch/jobs/{{ job }}/cancel" }

# A guess at a row's input tokens, on the high side for English.
cost: $ceil($length(item.prompt) / 3) + 10
limits:
  # costTotal: 10000000 # the most to send over all runs
  jobs: 10
  rate: 1/s
retry: { timeout: 5m }
