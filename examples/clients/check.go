package main

import (
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"
)

type answer struct {
	Allowed bool   `json:"allowed"`
	Error   string `json:"error"`
	Message string `json:"message"`
}

var client = http.Client{Timeout: 5 * time.Second}

func ask(url string) (result answer, err error) {
	response, err := client.Get(url)
	if err != nil {
		return result, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK && response.StatusCode != http.StatusPaymentRequired {
		return result, fmt.Errorf("the sidecar answered %s", response.Status)
	}
	err = json.NewDecoder(response.Body).Decode(&result)
	return result, err
}

func main() {
	signet := os.Getenv("SIGNET_URL")
	if signet == "" {
		signet = "http://localhost:7780"
	}
	sso, err := ask(signet + "/v1/features/sso")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("sso:", sso.Allowed)

	users, err := ask(signet + "/v1/limits/users?usage=25")
	if err != nil {
		log.Fatal(err)
	}
	if !users.Allowed {
		fmt.Printf("%s: %s\n", users.Error, users.Message)
	}
}
