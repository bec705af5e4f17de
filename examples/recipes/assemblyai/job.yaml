# AssemblyAI: each row names a recording to transcribe. Set ASSEMBLYAI_API_KEY.
# Tested against a local stand-in. It has not been run against the live service.
baseUrl: https://api.assemblyai.com/v2
headers:
  Authorization: "{{ env.ASSEMBLYAI_API_KEY }}"
key: item.id

# The file is streamed, whatever its size.
prepare:
  url: /upload
  body: "{{ $file(item.file) }}"
  capture: { audio: body.upload_url }

submit:
  url: /transcript
  json: { audio_url: "{{ audio }}" }
  capture: { id: body.id }

# If the reply to a submit is lost, its transcript is looked for by the address of the upload. AssemblyAI does not say
# how soon one is listed, so there is no lag: an item that is not there is unsure, and is looked for again by each run.
find:
  url: /transcript
  query: { limit: 200 }
  next: body.page_details.prev_url # the older ones
  match: body.transcripts[audio_url = $$.audio]

poll:
  url: /transcript/{{ id }}
  done: body.status = "completed"
  pending: body.status in ["queued", "processing"]
  failed: body.status = "error"
  error: body.error

# Leave this out to keep the whole transcript, with the time of every word.
result: '{ "id": id, "text": body.text }'

# AssemblyAI allows 20,000 requests in five minutes.
limits: { rate: 20000/5m }
