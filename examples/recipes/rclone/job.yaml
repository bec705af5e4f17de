# rclone's remote control: each row is a folder to copy. Set RCLONE_RC_USER and RCLONE_RC_PASS, here and for
#   rclone rcd --rc-job-expire-duration 24h
# Without that flag rclone forgets a job a minute after its end, and a later resume cannot tell how it went.
# Tested against a real rclone on loopback. It has not been run against a live storage service.
baseUrl: http://127.0.0.1:5572
headers:
  Authorization: Basic {{ $base64encode(env.RCLONE_RC_USER & ":" & env.RCLONE_RC_PASS) }}
key: item.id

submit:
  url: /sync/copy
  json: { srcFs: "{{ item.from }}", dstFs: "{{ item.to }}", _async: true }
  capture: { job: body.jobid }
  repeatable: true # copying twice does no harm

poll:
  url: /job/status
  json: { jobid: "{{ job }}" } # a body makes it a POST
  done: body.finished
  # success is false while the job runs, and a job that rclone does not know is a 500.
  failed: (body.finished and $not(body.success)) or body.error = "job not found"
  error: body.error
  max: 30s

result: '{ "seconds": body.duration }'

cancel:
  url: /job/stop
  json: { jobid: "{{ job }}" }

limits: { jobs: 4 }
