package replay

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
)

// KeepLargeHeapTight is [KeepHeapSmall] for a command that keeps most of what it reads, such as a
// million routes. It leaves a heap of moderate size alone. Above that, the room for garbage is a
// share of the heap, and not a fixed limit, so that the collector's work grows only with the input.
func KeepLargeHeapTight() {
	if os.Getenv("GOGC") == "" {
		afterNextCollection(tightenIfLarge)
	}
}

func tightenIfLarge() {
	const largeHeap, growthPercent = 48 << 20, 30
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	if live[0].Value.Uint64() < largeHeap {
		afterNextCollection(tightenIfLarge)
		return
	}
	debug.SetGCPercent(growthPercent)
}
