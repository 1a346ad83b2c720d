"""Ways to solve that several families of equations share."""
