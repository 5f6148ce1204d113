{ deck[$1] = $2 }

END {
    inertia = deck["width"] * deck["height"] ^ 3 / 12
    moment = deck["load"] * deck["length"]
    printf "tip deflection  %.8e m\n", moment * deck["length"] ^ 2 / (3 * deck["modulus"] * inertia)
    printf "root stress     %.8e Pa\n", moment * deck["height"] / (2 * inertia)
}
