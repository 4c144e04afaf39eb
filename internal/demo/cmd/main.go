// Command cmd is "make demo" and, with -web, "make demo-web".
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"syscall"

	"github.com/affilmap/affilmap/internal/demo"
)

func main() {
	web := flag.Bool("web", false, "serve the demo for a browser")
	flag.Parse()
	if err := run(*web); err != nil {
		log.Fatal(err)
	}
}

func run(web bool) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	d, err := demo.Start(ctx, demo.Options{})
	if err != nil {
		return err
	}
	defer d.Close()
	if web {
		fmt.Printf("Open %s in a browser. Ctrl-C stops the demo.\n", d.ServiceURL)
		<-ctx.Done()
		return nil
	}
	fmt.Printf("A signed login from the IdP %s through the proxy %s to the service %s\n\n", d.HomeIdP, d.ProxyURL, d.ServiceURL)
	result, err := d.NewBrowser().Login(ctx, d.HomeIdP, "foreign-scope")
	if err != nil {
		return err
	}
	return result.Print(os.Stdout)
}
