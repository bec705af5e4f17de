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
