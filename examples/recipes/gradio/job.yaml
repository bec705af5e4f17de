# Gradio 5 or later: each row is one call of an app. Put in its address, and the endpoint and inputs that its page
# "Use via API" names.
# Tested against a real Gradio 6.8 on loopback. It has not been run against a live hosted app.
baseUrl: http://127.0.0.1:7860/gradio_api
key: item.id

submit:
  url: /call/predict
  json: { data: ["{{ item.text }}"] }
  capture: { call: body.event_id }

# The answer is a stream of events, and body is the latest one's data. Gradio sends each event once, and drops a call
# whose stream is closed. So a call that is under way at a stop fails, and --retry-failed makes it again.
poll:
  url: /call/predict/{{ call }}
  done: $events(text)[-1].event = "complete"
  failed: $events(text)[-1].event = "error"
  error: 'body ? body : "the app has raised an error, and only its log says which"'
  every: 100ms
  deadline: 1h

# The result is the list of outputs. Those that are files have a link.
download:
  each: body.**[meta._type = "gradio.FileData" and url]
  url: "{{ each.url }}"
  to: '{{ key }}/{{ index }}-{{ $split(each.path, "/")[-1] }}'

result: body

# Each call holds a request while it runs.
limits: { jobs: 4 }
