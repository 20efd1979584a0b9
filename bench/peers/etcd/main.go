// The benchmark's workloads, through etcd's own Go client.
//
//	driver <workload> <warm-up seconds> <seconds> <endpoint>...
//
// The first endpoint is a follower's, and the last the leader's. It prints the events that
// bench/program.ts describes.
package main

import (
	"fmt"
	"log"
	"os"
	"time"

	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

var workloads = map[string]func(clients []*etcd.Client, timing timing){
	"puts":          puts,
	"single-puts":   singlePuts,
	"transfers":     transfers,
	"hot-transfers": hotTransfers,
	// etcd's client is fastest through the leader alone, so this is the same workload.
	"spread-hot-transfers": hotTransfers,
	"reads":                reads,
	"locks":                locks,
	"failover":             failover,
}

func main() {
	if len(os.Args) < 5 || workloads[os.Args[1]] == nil {
		log.Fatal("usage: driver <workload> <warm-up seconds> <seconds> <endpoint>...")
	}

	timing := timing{
		warmUp:  must(time.ParseDuration(os.Args[2] + "s")),
		measure: must(time.ParseDuration(os.Args[3] + "s")),
	}

	var clients []*etcd.Client

	for _, endpoint := range os.Args[4:] {
		config := etcd.Config{Endpoints: []string{endpoint}, Logger: zap.NewNop()}
		clients = append(clients, must(etcd.New(config)))
	}

	workloads[os.Args[1]](clients, timing)
	fmt.Println(`{"event":"checked"}`)
}

func must[Value any](value Value, err error) Value {
	if err != nil {
		log.Fatal(err)
	}

	return value
}
