from pricebench.revenue.mechanisms.large.result import optimal_welfare as optimal_welfare
