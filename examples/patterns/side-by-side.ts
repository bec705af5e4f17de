import { Console, Effect, Schema } from "effect"

const call = <A, I>(schema: Schema.Schema<A, I>, body: string, seconds: number) =>
  Effect.succeed(body).pipe(
    Effect.delay(`${seconds} seconds`),
    Effect.flatMap(Schema.decode(Schema.parseJson(schema))),
    Effect.onInterrupt(() => Console.log(`interrupted ${body}`)),
  )

export const checkOut = (priceBody: string) =>
  Effect.gen(function* () {
    const { price, stock, user } = yield* Effect.all(
      {
        user: call(Schema.Struct({ name: Schema.String }), '{"name":"Ada"}', 1),
        price: call(Schema.Number, priceBody, 2),
        stock: call(Schema.Int, "7", 3),
      },
      { concurrency: "unbounded" },
    )
    yield* Console.log(`${user.name} orders ${stock} at ${price}`)
  })

export const program = Effect.all([
  checkOut("9.5"),
  Effect.catchTag(checkOut('"free"'), "ParseError", () => Console.log("no order")),
])
