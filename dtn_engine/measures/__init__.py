"""What is read off a result's series: travel times, bottlenecks, and the series over other intervals."""
