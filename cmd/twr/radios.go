package main

type radiosCommand struct{}
