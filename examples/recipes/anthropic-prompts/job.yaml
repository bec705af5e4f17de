# Anthropic Message Batches: each row is a prompt, and gets its answer. Set ANTHROPIC_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.anthropic.com/v1
headers:
  x-api-key: "{{ env.ANTHROPIC_API_KEY }}"
  anthropic-version: "2023-06-01"
key: item.id

pack:
  rows: 100000
  bytes: 240MB
  row:
    custom_id: "{{ rowId }}"
    params:
      model: claude-haiku-4-5
      max_tokens: 1000
      messages: [{ role: user, content: "{{ item.prompt }}" }]

replies:
  busy: status = 529 # overloaded
  # A spend limit is a 429, and waiting does not help.
  halt: status in [400, 429] and $contains(text, /spend_limit_reached|credit balance is too low/)

# A batch takes no label. So the newest is noted, and `find` looks among later ones for the pack's number of rows.
prepare:
  url: /messages/batches
  query: { limit: 1 }
  capture: { newest: "body.data[0].id ?? false" }

submit:
  url: /messages/batches
  json: { requests: "{{ rows }}" }
  capture: { batch: body.id }

# Should that be another program's batch, its lines answer no row, since each submit has ids of its own.
find:
  url: /messages/batches
  query: { limit: 1000, before_id: "{{ [newest ? newest] }}" }
  match: body.data[$sum(request_counts.*) = $count($$.rows)]

poll:
  url: /messages/batches/{{ batch }}
  done: body.processing_status = "ended" # a batch itself never fails
  pending: body.processing_status in ["in_progress", "canceling"]
  min: 10s
  deadline: 26h

download:
  url: "{{ body.results_url }}"

split:
  id: line.custom_id
  again: |-
    line.result.type = "expired" or line.result.error.error.type in ["api_error", "overloaded_error", "rate_limit_error"]
  failed: line.result.type != "succeeded"
  error: line.result.error.error.message ?? "the request was " & line.result.type

result: |-
  line.result.message.{
    "answer": $join(content[type = "text"].text), "stop": stop_reason, "tokens": usage.input_tokens + usage.output_tokens
  }

cancel: { method: POST, url: "/messages/batches/{{ batch }}/cancel" }

# A guess at a row's input tokens, on the high side for English.
cost: $ceil($length(item.prompt) / 3) + 10
limits:
  # costTotal: 10000000 # the most to send over all runs
  jobs: 1 # with more, `find` cannot tell packs of one size apart
  rate: 50/min
retry: { timeout: 10m }
