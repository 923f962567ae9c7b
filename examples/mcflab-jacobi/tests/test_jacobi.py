from mcflab.testing import contract_tests

test_contract = contract_tests("laplacian", "jacobi")
