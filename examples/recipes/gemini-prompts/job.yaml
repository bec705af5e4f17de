# Gemini Batch: each row is a prompt, and gets its answer. The model is in submit.url. Set GEMINI_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://generativelanguage.googleapis.com
headers:
  x-goog-api-key: "{{ env.GEMINI_API_KEY }}"
key: item.id

# Rows go as a file with keys, since inline answers have been seen out of order.
pack:
  rows: 50000
  bytes: 1GB
  row:
    key: "{{ rowId }}"
    request:
      contents: [{ parts: [{ text: "{{ item.prompt }}" }] }]
      generationConfig: { maxOutputTokens: 4000 } # thinking counts too

prepare:
  - url: /upload/v1beta/files
    headers:
      X-Goog-Upload-Protocol: resumable
      X-Goog-Upload-Command: start
      X-Goog-Upload-Header-Content-Length: "{{ $bytes($jsonl(rows)) }}"
      X-Goog-Upload-Header-Content-Type: application/jsonl
    json: { file: { displayName: "{{ key }}" } }
  - url: '{{ $header("X-Goog-Upload-URL") }}'
    headers: { X-Goog-Upload-Command: "upload, finalize", X-Goog-Upload-Offset: "0" }
    body: "{{ $jsonl(rows) }}"
    capture: { upload: body.file.name }

# A full queue is a 429, which is waited out.
submit:
  url: /v1beta/models/gemini-2.5-flash:batchGenerateContent
  json:
    batch: { displayName: "{{ submitId }}", inputConfig: { fileName: "{{ upload }}" } }
  capture: { batch: body.name }

# Nothing says how soon a batch is listed, so there is no `lag`, and one that is not found stays unsure.
find:
  url: /v1beta/batches
  query: { pageSize: 100, pageToken: "{{ cursor }}" }
  cursor: body.nextPageToken
  match: body.operations[metadata.displayName = $$.submitId]

# The documentation's JOB_STATE_ is the SDK's name for these.
poll:
  url: /v1beta/{{ $raw(batch) }}
  done: body.metadata.state = "BATCH_STATE_SUCCEEDED"
  failed: body.metadata.state in ["BATCH_STATE_FAILED", "BATCH_STATE_CANCELLED", "BATCH_STATE_EXPIRED"]
  pending: body.metadata.state in ["BATCH_STATE_PENDING", "BATCH_STATE_RUNNING"]
  error: "[body.metadata.state, body.error.message]"
  min: 10s
  deadline: 50h # it expires at 48 h, with no results

download:
  url: /download/v1beta/{{ $raw(body.metadata.output.responsesFile) }}:download
  query: { alt: media }

split:
  id: line.key
  again: line.error.code in [4, 8, 13, 14] # out of time, out of quota, internal, unavailable
  failed: $not($exists(line.response.candidates))
  error: '[line.error.message, line.response.promptFeedback.blockReason.("the prompt was blocked: " & $)]'

result: |-
  line.response.{
    "answer": $join(candidates[0].content.parts.text),
    "stop": candidates[0].finishReason,
    "tokens": usageMetadata.totalTokenCount
  }

cancel: { method: POST, url: "/v1beta/{{ $raw(batch) }}:cancel" }

# A guess at a row's input tokens, on the high side for English.
cost: $ceil($length(item.prompt) / 3) + 10
limits:
  costWaiting: 3000000 # your account's limit of enqueued tokens for the model
  # costTotal: 10000000 # the most to send over all runs
  jobs: 10
  rate: 5/s
retry: { timeout: 5m }
