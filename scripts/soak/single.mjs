// The soak's service where each item is a job, and its result a file.
export const single = ({ chance, items }) => {
  const fileOf = ({ n }) => `answer ${n}\n`.repeat(1 + Math.floor(chance("size", n) * 400))
  return {
    job: {
      submit: { url: "/submit/{{ item.n }}" },
      download: { url: "/download/{{ id }}", to: "{{ key }}.txt" },
      result: "body.n",
    },
    workOf: (n) => ({ items: [items[n]] }),
    isNeedless: (_, work) => work.items[0].reported,
    charge: (job) => job.items[0].jobs.push(job),
    statusOf: ({ items: [{ fails, n }] }) => (fails ? { status: "failed", message: `no ${n}` } : { status: "done", n }),
    fileOf: (job) => fileOf(job.items[0]),
    isRight: (item, { files, result }, read) =>
      result === item.n && files.join() === `files/${item.n}.txt` && read(files[0]) === fileOf(item),
  }
}
