/**
 * Effect 4 has no such module. Node finds that out before it runs any code, so no check of ours could speak first. Its
 * error names the importing file, which is why every entry point imports this one before all others.
 */
import "effect/FiberRef"
