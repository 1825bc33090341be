"""`python -m dzobs_ros.demo`: the observer beside a plain EKF, on simulated outliers."""
