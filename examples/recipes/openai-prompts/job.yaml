# OpenAI Batch: each row is a prompt, and gets its answer. Set OPENAI_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.openai.com/v1
headers:
  Authorization: Bearer {{ env.OPENAI_API_KEY }}
key: item.id

pack:
  rows: 50000
  bytes: 190MB
  # A batch takes one model. If a column names it, add `by: item.model`.
  row:
    custom_id: "{{ rowId }}"
    method: POST
    url: /v1/chat/completions
    body:
      model: gpt-4o-mini
      max_completion_tokens: 1000
      messages: [{ role: user, content: "{{ item.prompt }}" }]

replies:
  # An empty account is a 429 or a 400, and waiting does not help.
  halt: body.error.code in ["insufficient_quota", "billing_hard_limit_reached"]

prepare:
  url: /files
  multipart: { purpose: batch, file: "{{ $jsonl(rows) }}" }
  capture: { upload: body.id }

submit:
  url: /batches
  json:
    input_file_id: "{{ upload }}"
    endpoint: /v1/chat/completions
    completion_window: 24h
    metadata: { bide: "{{ submitId }}" }
  capture: { batch: body.id }

# Nothing says how soon a batch is listed, so there is no `lag`, and one that is not found stays unsure.
find:
  url: /batches
  query: { limit: 100, after: "{{ cursor }}" }
  cursor: body.has_more ? body.last_id
  match: body.data[metadata.bide = $$.submitId]

poll:
  url: /batches/{{ batch }}
  # A full queue shows only here, after the batch has been accepted.
  again: body.status = "failed" and "token_limit_exceeded" in body.errors.data.code
  done: body.status = "completed"
  failed: body.status in ["failed", "expired", "cancelled"]
  pending: body.status in ["validating", "in_progress", "finalizing", "cancelling"]
  error: |-
    ["the batch's status is " & body.status, body.errors.data.message,
      "token_limit_exceeded" in body.errors.data.code ? "set limits.costWaiting below that limit"]
  min: 10s
  deadline: 26h

# Either file may be absent.
download:
  each: "[body.output_file_id, body.error_file_id][$ != null]"
  url: /files/{{ each }}/content

split:
  id: line.custom_id
  again: line.error.code = "batch_expired" or line.response.status_code in [429, 500, 502, 503]
  failed: $not(line.response.status_code in [200])
  error: "[line.error.message, line.response.body.error.message]"

result: |-
  line.response.body.{
    "answer": choices[0].message.content, "stop": choices[0].finish_reason, "tokens": usage.total_tokens
  }

cancel: { method: POST, url: "/batches/{{ batch }}/cancel" }

# A guess at a row's input tokens, on the high side for English.
cost: $ceil($length(item.prompt) / 3) + 10
limits:
  costWaiting: 2000000 # your account's batch queue limit for the model
  # costTotal: 10000000 # the most to send over all runs
  jobs: 10
  rate: 5/s
retry: { timeout: 5m }
