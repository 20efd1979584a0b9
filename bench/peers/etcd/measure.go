package main

import (
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

type timing struct {
	warmUp  time.Duration
	measure time.Duration
}

type sample struct {
	endedAt time.Time
	latency time.Duration
}

// Keeps operations in flight through the warm-up and the measured time, and prints the figures.
func measure(inFlight int, timing timing, operation func(worker int)) {
	var isStopping atomic.Bool
	var workers sync.WaitGroup

	samples := make([][]sample, inFlight)

	for worker := range inFlight {
		workers.Go(func() {
			for !isStopping.Load() {
				begunAt := time.Now()
				operation(worker)
				samples[worker] = append(samples[worker], sample{time.Now(), time.Since(begunAt)})
			}
		})
	}

	time.Sleep(timing.warmUp)
	fmt.Println(`{"event":"measuring"}`)
	from := time.Now()

	time.Sleep(timing.measure)
	isStopping.Store(true)
	workers.Wait()

	report(slices.Concat(samples...), from)
}

func report(samples []sample, from time.Time) {
	samples = slices.DeleteFunc(samples, func(each sample) bool { return each.endedAt.Before(from) })
	slices.SortFunc(samples, func(one, other sample) int { return one.endedAt.Compare(other.endedAt) })

	var latencies []time.Duration
	var longestGap time.Duration

	last := from

	for _, each := range samples {
		latencies = append(latencies, each.latency)
		longestGap = max(longestGap, each.endedAt.Sub(last))
		last = each.endedAt
	}

	slices.Sort(latencies)

	percentileMs := func(fraction float64) float64 {
		return latencies[int(fraction*float64(len(latencies)-1))].Seconds() * 1000
	}

	fmt.Println(string(must(json.Marshal(map[string]any{
		"event":        "measured",
		"operations":   len(samples),
		"seconds":      last.Sub(from).Seconds(),
		"p50Ms":        percentileMs(0.5),
		"p99Ms":        percentileMs(0.99),
		"p999Ms":       percentileMs(0.999),
		"longestGapMs": longestGap.Seconds() * 1000,
	}))))
}
